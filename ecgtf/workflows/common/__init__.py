"""What the commands share: options, output and completing a configuration."""
