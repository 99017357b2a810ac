"""Draw the README's figure: python docs/forecast.py."""

from pathlib import Path

import bayes_gstar as bg

train, test = bg.datasets.colorado_rain().split(12)
fit = bg.GSTAR(transform="sqrt", season=bg.Fourier(12, order=2)).fit(train, random_seed=1)
figure = fit.forecast(12, random_seed=1).plot(observed=test, locations=train.labels[:3])
figure.supylabel("rain (mm a month)")
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)
