"""From recordings to results: a model, a language and a search put together."""
