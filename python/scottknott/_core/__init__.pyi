from .comparisons import *  # noqa: F403
from .fisher import *  # noqa: F403
from .fit import *  # noqa: F403
from .mixture import *  # noqa: F403
from .null import *  # noqa: F403
from .reading import *  # noqa: F403
from .splitting import *  # noqa: F403
