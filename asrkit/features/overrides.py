"""Feature settings as a user gives them: a preset or a file, and single settings on top of it."""

from dataclasses import dataclass, replace

from asrkit.features.settings import FeatureSettings
from asrkit.io.settings import find_preset, read_settings


@dataclass(frozen=True)
class FeatureOverrides:
    """The other fields override those of `config`, unless they are None."""

    config: str | None = None
    kind: str | None = None
    rate: int | None = None
    normalize: str | None = None
    deltas: int | None = None
    splice: int | None = None

    @property
    def is_empty(self) -> bool:
        return not self.config and self == FeatureOverrides(self.config)

    def apply(self, default: FeatureSettings) -> FeatureSettings:
        """`default` is used where there is no `config`."""
        base = (
            read_settings(find_preset(self.config, "features"), FeatureSettings) if self.config else default
        )
        changes = {
            name: value for name, value in vars(self).items() if name != "config" and value is not None
        }
        return replace(base, **changes)
