"""What .jsr and .nlc files share: framing, fields and general compression."""
