"""A table's columns as plain lists, for comparing."""


def numbers(table, column):
    values, problems = table.numbers(column)
    assert problems == []
    return [None if value != value else value for value in values.tolist()]


def labels(table, column):
    values, problems = table.labels(column)
    assert problems == []
    return values


def ids(table, column="id"):
    values, problems = table.ids(column)
    assert problems == []
    return values


def causes(result):
    """The problems of `table.numbers(…)` or its like, by row."""
    return {problem.row: problem.cause for problem in result[1]}
