const COLOURS = ["#d66", "#173"]; // before and after
const VIEW_HEIGHT = 230; // centimetres
const VIEW_SHIFT = 60; // centimetres from the middle to each body
const TURN = 0.01; // radians for a pixel of a drag

function sortBy(heading) {
  const column = heading.cellIndex;
  const was = heading.getAttribute("aria-sort");
  const ascending = was ? was === "descending" : column === 0;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");

  const body = heading.closest("table").tBodies[0];
  const compare = column === 0 ? new Intl.Collator(undefined, { numeric: true }).compare : (a, b) => a - b;
  const rows = [...body.rows].filter((row) => !row.querySelector(".error")); // failures stay on top
  const keyed = rows.map((row) => [row.cells[column].textContent, row]);
  keyed.sort(([a], [b]) => (ascending ? compare(a, b) : compare(b, a)));
  body.append(...keyed.map(([, row]) => row));
}

// The steps are ordered by body, joint, axis and frame.
async function unpack(clip) {
  const packed = Uint8Array.from(atob(clip.steps), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const values = Float32Array.from(new Int16Array(await new Response(stream).arrayBuffer()));
  const frames = values.length / (COLOURS.length * PARENTS.length * 3);
  for (let index = 0; index < values.length; index++) {
    if (index % frames) values[index] += values[index - 1];
  }
  const at = (body, joint, axis, frame) => clip.unit * values[((body * PARENTS.length + joint) * 3 + axis) * frames + frame];
  return { frames, at };
}

function drawBodies(canvas, at, frame, angle) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  const scale = canvas.height / VIEW_HEIGHT;
  pen.setTransform(scale, 0, 0, -scale, canvas.width / 2, 0.93 * canvas.height);
  pen.fillStyle = "#ccc";
  pen.fillRect(-canvas.width / scale, -3, (2 * canvas.width) / scale, 1);
  pen.lineWidth = 2.5;
  pen.lineCap = "round";
  COLOURS.forEach((colour, body) => {
    const across = (joint) => Math.cos(angle) * at(body, joint, 0, frame) + Math.sin(angle) * at(body, joint, 2, frame);
    const place = (joint) => [across(joint) - across(0) + (2 * body - 1) * VIEW_SHIFT, at(body, joint, 1, frame)];
    pen.strokeStyle = colour;
    pen.beginPath();
    PARENTS.forEach((parent, joint) => {
      if (parent < 0) return;
      pen.moveTo(...place(parent));
      pen.lineTo(...place(joint));
    });
    pen.stroke();
  });
}

async function startPlayer(figure) {
  const clip = JSON.parse(figure.dataset.clip);
  const { frames, at } = await unpack(clip);
  const [canvas, button, slider, output] = figure.querySelectorAll("canvas, button, input, output");
  let angle = 0.6;
  let timer = 0;

  function draw() {
    drawBodies(canvas, at, slider.valueAsNumber, angle);
    output.textContent = `Frame ${clip.first + clip.stride * slider.valueAsNumber}`;
  }
  function advance() {
    slider.value = (slider.valueAsNumber + 1) % frames;
    draw();
  }
  slider.max = frames - 1;
  slider.oninput = draw;
  button.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, 1000 / clip.rate);
    button.textContent = timer ? "Pause" : "Play";
  };
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    angle += TURN * event.movementX;
    draw();
  };
  draw();
}

for (const heading of document.querySelectorAll("#takes th")) heading.onclick = () => sortBy(heading);

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (!isIntersecting) continue;
    watcher.unobserve(target);
    startPlayer(target.querySelector(".player"));
  }
});
for (const section of document.querySelectorAll("section")) watcher.observe(section);
