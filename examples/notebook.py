"""A log of ranges as you would meet it in a notebook: a data frame in, a plot and a frame out."""

import locant
from locant.simulation import simulate

# %% A walk among uncalibrated boards. For your own, use pandas.read_csv or polars.read_csv.
run = simulate("hall")
ranges = run.log.to_polars()
print(ranges.head(3))

# %% Each row of `track` uses only the past. Each row of `smoothed` uses the whole log.
track = locant.track(ranges, run.site)
smoothed = locant.track(ranges, run.site, smooth=True)
score, smoothed_score = locant.evaluate(track, run.truth), locant.evaluate(smoothed, run.truth)
print(f"RMS error: {score.rmse:.2f} m as it happens, {smoothed_score.rmse:.2f} m smoothed")

# %% The boards add about 0.4 m to every range, which nobody told the filter.
for sensor in track.diagnostics.sensors:
    print(f"{sensor.id}: bias {sensor.bias:+.2f} m, {sensor.rejected:.0%} of its ranges rejected")

# %% The track at times of your choice, such as those of a camera's frames.
print(smoothed.at([10, 20, 30]).to_polars().select("time", "x", "y", "vx", "vy"))

# %%
smoothed.plot(run.site, run.truth).figure.savefig("notebook.png")
