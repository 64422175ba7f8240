// Reads a GLB with Khronos's validator and with three.js, and prints what they find as JSON.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [modules, path] = process.argv.slice(2);
const load = (file) => import(pathToFileURL(join(modules, file)));
const validator = createRequire(modules + "/")("gltf-validator");
const THREE = await load("three/build/three.module.js");
const { GLTFLoader } = await load("three/examples/jsm/loaders/GLTFLoader.js");

const bytes = new Uint8Array(readFileSync(path));
const report = await validator.validateBytes(bytes);
const withoutTextures = () => ({ name: "no textures", loadTexture: async () => new THREE.Texture() });
const gltf = await new GLTFLoader().register(withoutTextures).parseAsync(bytes.buffer, "");

const [clip] = gltf.animations;
const mixer = new THREE.AnimationMixer(gltf.scene);
const action = mixer.clipAction(clip).setLoop(THREE.LoopOnce).play();
action.clampWhenFinished = true;
const bones = [];
gltf.scene.traverse((node) => node.isBone && bones.push(node));
const samples = Array.from({ length: 9 }, (_, index) => {
  mixer.setTime((index / 8) * clip.duration);
  gltf.scene.updateMatrixWorld(true);
  return Object.fromEntries(bones.map((bone) => [bone.userData.name, bone.getWorldPosition(new THREE.Vector3()).toArray()]));
});
const errors = report.issues.messages.filter((message) => message.severity === 0).map((message) => message.code);
console.log(JSON.stringify({ errors: [...new Set(errors)], seconds: clip.duration, samples }));
