import json

import pytest


@pytest.fixture
def score(asrkit, tmp_path, monkeypatch):
    """Score two contents. The result is the report, or the whole run with `text` or an exit code."""
    monkeypatch.chdir(tmp_path)

    def run(reference, hypothesis, *options, code=0, text=False, names=("ref", "hyp")):
        for name, content in zip(names, (reference, hypothesis), strict=True):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        if code or text:
            return asrkit("score", *names, *options, code=code)
        return json.loads(asrkit("score", *names, "--json", *options).stdout)

    return run
