"""Reading the server's replies."""

import base64

import numpy as np


def values(packed):
    return np.frombuffer(base64.b64decode(packed["bdata"]), packed["dtype"])


def finished(visitor, path):
    for _ in range(500):
        if (reply := visitor.ask(path))["done"] == 1:
            return reply
    raise AssertionError(path)
