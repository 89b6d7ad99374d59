"""The only numba code.

numba takes a third of a second to import. So `model` reaches these modules as attributes of this
package, which loads each on first use, and reading or exporting a model needs none of them.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
