"""What the trainers learn from: corpora, augmentation, samplers and labels."""
