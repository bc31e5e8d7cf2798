"""The exceptions that jsr raises for bad input. Their messages are fit to show to a user."""


class JsrError(Exception):
    """The root of all of jsr's errors."""


class InputError(JsrError):
    """The input is not of a kind that the operation takes."""


class OptionError(JsrError, ValueError):
    """An option has a value that jsr does not know, or that does not go with another."""


class LimitError(JsrError):
    """The input is past one of the limits in `jsr.limits`."""


class DamagedError(JsrError):
    """A .jsr or .nlc is cut short, altered or inconsistent."""


class UnsupportedError(JsrError):
    """A .jsr or .nlc needs a format version or a model that this release does not have."""


class ModelError(JsrError):
    """An installed model is missing, damaged, or gives wrong answers on this machine."""


class VerificationError(JsrError):
    """What was just packed did not decode to its input, so it was discarded."""


class OutputError(JsrError):
    """An output could not be written, or a source removed, without risking data."""


class SlowPathWarning(RuntimeWarning):
    """onnxruntime is missing or faulty, so jsr runs its networks itself, more slowly."""
