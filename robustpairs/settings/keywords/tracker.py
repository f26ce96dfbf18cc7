"""The keywords of `make_tracker`.

tools/generate.py made this file from the declared settings. Edit those, and run `make generated`.
"""

from typing import Literal, TypedDict

FilterName = Literal[
    "bcot", "ot", "kl", "wasserstein", "kalman", "student", "ols", "rolling-ols", "weighted-ols", "ratio"
]


class TrackerKeywords(TypedDict, total=False):
    radius: float | None
    """How wrong the noise may be; 0 is the plain filter. By default 1, or 1e-4 for kl, and less on changes or
    logs."""
    warmup: int | None
    """Bars used only to start the filter. Default: 100."""
    on: Literal["levels", "changes"] | None
    """Fit prices, or their bar-to-bar changes. Default: levels."""
    log: bool | None
    """Fit log prices. β is then a ratio of money, and not of shares."""
    intercept: bool | None
    """Fit α, as by default. Without it, the line goes through zero."""
    spread: Literal["filtered", "prediction"] | None
    """Trade the error after the update, or before it. Default: filtered."""
    zscore: Literal["rolling", "forecast"] | None
    """Judge the spread by its last `window` values, or the forecast error by its predicted deviation.
    Default: rolling."""
    rebase: bool | None
    """Show the filter prices rebased to 100 at the end of the warm-up."""
    noise: Literal["fixed", "em"] | None
    """Take the noise as given, or fit it on the warm-up. Default: fixed."""
    state_noise: float | None
    """Variance of a bar's move in α and in β. By default 1; less on changes or logs."""
    delta: float | None
    """The state noise in Chan's form: it is delta / (1 − delta)."""
    alpha_noise: float | None
    """The state noise of α alone."""
    beta_noise: float | None
    """The state noise of β alone."""
    observation_noise: float | None
    """Variance of the spread. By default 1; less on logs."""
    initial_alpha: float | None
    """Start from this α, and filter the warm-up instead of fitting it."""
    initial_beta: float | None
    """The same for β. Given one, the other is 0 by default."""
    initial_variance: float | None
    """Variance of α and of β at the start. By default 1; less on changes."""
    lookback: int | None
    """Bars in rolling-ols's fit. By default the warm-up's."""
    solver: Literal["dual", "interior-point"] | None
    """The exact solver, or the paper's slow one. Default: dual."""
    max_iterations: int | None
    """Iterations a bar for the interior-point solver. Default: 20."""
    memory: float | None
    """Bars that student and weighted-ols remember. 60 is a half-life of 42. Default: 60.0."""
    tails: float | None
    """student's degrees of freedom. With fewer, it trusts an extreme bar less. Default: 4.0."""
