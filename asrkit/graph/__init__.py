"""From a word graph, through phones, to the graph of HMMs that is searched."""
