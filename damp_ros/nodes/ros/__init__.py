"""The parts that the nodes are made of: subscriptions, publishers and parameters."""
