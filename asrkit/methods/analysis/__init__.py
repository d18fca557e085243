"""Analysis of speech apart from recognition: the vocal tract, time-frequency analysis, PCA, classifiers."""
