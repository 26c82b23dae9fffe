"""The running controller: a slot loop for what is cheap, a guard loop for what is safe."""
