"""What a single step does, at probe clouds of particles."""
