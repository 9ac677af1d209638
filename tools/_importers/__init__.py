"""Outside files, added to a market folder."""

from lastgate.tools._importers.intake import Options
from lastgate.tools._importers.run import Outcome, import_files

__all__ = ["Options", "Outcome", "import_files"]
