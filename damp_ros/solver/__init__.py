"""The paper's problem: aligning corresponding primitives."""
