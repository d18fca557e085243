from dataclasses import make_dataclass

from asrkit.io.settings import departures


def test_a_setting_added_later_leaves_the_description_of_earlier_settings_as_it_was():
    earlier = make_dataclass("Stage", [("size", int, 1)], frozen=True)
    later = make_dataclass("Stage", [("novelty", float, 0.5), ("size", int, 1)], frozen=True)
    other = make_dataclass("OtherStage", [("size", int, 1)], frozen=True)
    assert departures((earlier(size=2),)) == departures((later(size=2),))
    distinct = [later(), later(size=2), later(novelty=1.0), other()]
    assert len({repr(departures((own,))) for own in distinct}) == len(distinct)
