"""The figures of the paper. Each reads tables and computes no physics."""
