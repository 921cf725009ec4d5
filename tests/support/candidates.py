"""Values for the `model` fixture. Each number gives other values, so that nobody is a copy."""


def strong(number=0):
    return {"x1": 0.9, "x2": 0.9 - number / 1e5}


def weak(number=0):
    return {"x1": -0.9, "x2": -0.9 + number / 1e5}


def rows(prefix, count, values=strong):
    return [{"id": f"{prefix}-{number}"} | values(number) for number in range(count)]
