"""Every public function or method says what it takes and what it returns."""

import inspect

import mcc_stats as ms


def public_functions(name, value):
    if inspect.isfunction(value):
        if value.__module__.startswith("mcc_stats"):
            yield name, value
    elif inspect.ismodule(value):
        for each in getattr(value, "__all__", ()):
            yield from public_functions(f"{name}.{each}", getattr(value, each))
    elif inspect.isclass(value):
        for each, member in inspect.getmembers(value, inspect.isroutine):
            if not each.startswith("_"):
                yield from public_functions(f"{name}.{each}", getattr(member, "__func__", member))


def lacks(function):
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    if not signature.parameters.keys() - {"self", "cls"} or "For the library's own use" in text:
        return []
    sections = ["Parameters"] + ["Returns"] * (signature.return_annotation is not None)
    return [section for section in sections if f"\n{section}\n---" not in text]


def test_those_with_arguments_have_parameters_and_returns_sections():
    functions = dict(public_functions("ms", ms))
    assert {"ms.analyze", "ms.Clustering.predict", "ms.Table.from_counts"} <= functions.keys()
    assert {name: lacks(each) for name, each in functions.items() if lacks(each)} == {}
