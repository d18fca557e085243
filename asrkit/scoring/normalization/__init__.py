"""The forms in which references and hypotheses are compared."""
