"""The figures' names, in the order in which they are made. Importing this costs nothing."""

FIGURES = {
    "beams": "analysis",
    "distance": "analysis",
    "bounds": "analysis",
    "theorem": "analysis",
    "static_error": "paper_cases",
    "static_efficiency": "paper_cases",
    "rician_error": "paper_cases",
    "rician_efficiency": "paper_cases",
    "open_choices": "paper_cases",
    "extras": "paper_cases",
    "greedy": "bench_cases",
    "models": "bench_cases",
    "confidence": "bench_cases",
}
"""Each name is that of a function, in the module of this package that it maps to."""
