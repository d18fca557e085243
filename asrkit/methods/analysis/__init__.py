"""Analysis of speech apart from recognition: the vocal tract, time-frequency pictures, PCA, classifiers."""
