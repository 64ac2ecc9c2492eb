import inspect
import re


def assert_documented(thing):
    """A function or a class says what it takes, and a function what it returns and raises."""
    text, signature = inspect.cleandoc(thing.__doc__), inspect.signature(thing)
    section = text.partition("Args:\n")[2].partition("\n\n")[0]
    assert set(re.findall(r"^    \**(\w+):", section, re.MULTILINE)) == signature.parameters.keys() - {"self"}
    if not inspect.isclass(thing):
        assert ("Returns:" in text) == (signature.return_annotation is not None)
        assert "Raises:" in text or signature.parameters.keys() == {"self"}
