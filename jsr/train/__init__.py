"""PyTorch training and export. Needs the `train` extra; nothing else imports torch."""
