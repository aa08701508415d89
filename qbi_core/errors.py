"""The product's own errors. Each message names the cause and is fit to show to a user as it is."""


class QbiError(ValueError):
    """Input that the product cannot use."""


class WaferError(QbiError):
    """An array or a file that is not a usable wafer map."""


class ModelError(QbiError):
    """A model that cannot be trained, read or saved."""


class NetworkError(QbiError):
    """A Bayesian network, or a question put to one, that has no answer."""


class SimulationError(QbiError):
    """A quantum run that is out of range or out of the simulator's reach."""
