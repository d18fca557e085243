from dataclasses import make_dataclass

import pytest

from asrkit.errors import FileError
from asrkit.io.settings import format_settings, non_default_settings, read_settings
from asrkit.search.beam import Pruning
from asrkit.training.config import NetworkStage, SemiMarkovStage, TopologyStage


def test_a_setting_added_later_leaves_the_description_of_earlier_settings_as_it_was():
    earlier = make_dataclass("Stage", [("size", int, 1)], frozen=True)
    later = make_dataclass("Stage", [("novelty", float, 0.5), ("size", int, 1)], frozen=True)
    other = make_dataclass("OtherStage", [("size", int, 1)], frozen=True)
    assert non_default_settings((earlier(size=2),)) == non_default_settings((later(size=2),))
    distinct = [later(), later(size=2), later(novelty=1.0), other()]
    assert len({repr(non_default_settings((settings,))) for settings in distinct}) == len(distinct)


@pytest.mark.parametrize(
    ("kind", "name", "first_key"),
    [
        (Pruning, "max_active", "most_active"),
        (NetworkStage, "max_epochs", "most_epochs"),
        (SemiMarkovStage, "max_frames", "longest"),
        (TopologyStage, "min_count", "least_count"),
    ],
)
def test_a_renamed_setting_is_read_in_both_spellings_and_stored_in_the_first(tmp_path, kind, name, first_key):
    def read(text):
        (tmp_path / "settings.yaml").write_text(text)
        return read_settings(tmp_path / "settings.yaml", kind)

    settings = kind(**{name: 17})
    assert read(f"{name}: 17") == read(f"{first_key}: 17") == read(format_settings(settings)) == settings
    assert f"\n{first_key}: 17\n" in format_settings(settings)
    assert non_default_settings(settings) == (kind.__name__, {first_key: 17})
    with pytest.raises(FileError, match=f"yaml:2: `{name}` is given twice"):
        read(f"{name}: 17\n{first_key}: 18")
    with pytest.raises(FileError, match=f"yaml:2: {name} must be"):
        read(f"\n{first_key}: 0")
