"""What the demo's competition says about itself, in Markdown."""

PAGES = {
    "overview": """\
Two questions, after the EEG Foundation Challenge. From the EEG before a trial, how fast and how well will
this person respond? From all of their EEG, where do they stand on four factors of mental health?

**Every subject here is simulated.** A score says nothing about real brains.
""",
    "data": """\
The simulator writes recordings in the layout of the Healthy Brain Network's EEG.
No subject is in two releases.

- **train** is what the baselines were fitted on. Fit your own model on it.
- **warm-up** scores the live leaderboard. It is public, so you can check a score on your own machine.
- **final** is sealed. Your code runs on it here, and you learn only a score or the kind of failure.

```
eegarena data download warm-up --out warm-up
eegarena evaluate entry.zip --release warm-up
```
""",
    "faq": """\
## What can I submit straight away?

Any zip in the demo's `baselines` folder, or the short example on the summary page.

## Can my code use the network?

No. It runs in a sandbox without one, so put your weights in the zip.

## Which of my entries counts?

On the live board, your team's best.
In the final ranking, the one that you choose, or else your latest valid one.
When the warm-up ends, that entry is carried into the final.

## How do I try the organiser's side?

Log in as `organiser`, with the password that `eegarena demo` printed, and open **Manage**.
""",
}

NEWS_TITLE = "The warm-up is open"
NEWS = (
    "Three baselines are on the [leaderboard](/competitions/{slug}/leaderboard). Can you beat `band-power`?"
)
