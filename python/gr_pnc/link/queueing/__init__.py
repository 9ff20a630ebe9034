"""The queue of IP packets before a node: flow queueing, with CoDel on each flow."""
