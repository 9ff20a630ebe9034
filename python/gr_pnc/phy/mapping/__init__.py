"""Between bits and cells: QAM, the relay's joint demapper, and a node's."""
