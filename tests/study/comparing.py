"""Results without the one field that may differ from run to run."""


def untimed(results):
    return [{name: value for name, value in row.items() if name != "seconds"} for row in results]
