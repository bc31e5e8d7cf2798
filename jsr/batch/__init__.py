"""Files and folders: choosing outputs, writing them safely, and sharing the work out."""
