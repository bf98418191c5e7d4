"""What all four packages need, and no physics: compilation, vector lanes, and argument checks."""
