"""Announcing: a new release's alerts and main figures, in the terminal, in the UI and to a webhook."""

from contextlib import suppress
from pathlib import Path

from ..reports.presentation.attention import finding_of
from ..reports.presentation.wording import Wording
from ..schemas.release import Release
from ..schemas.settings import Settings
from ..storage.layout import BULLETIN
from ..storage.reading import read_previous_alerts
from ..storage.writing import read_note, update_note
from .messages.artifacts import show_release
from .messages.headline import caveats, headline_text
from .messages.progress import say, warn
from .messages.webhook import post, release_message, webhook_of
from .running.step import step

_NOTE = "announced.txt"


@step
def announce(folder: Path, release: Release, settings: Settings, link: str | None, *, once: bool) -> None:
    """With `once`, a run that is repeated after a crash does not post the same release again."""
    manifest, out = release.manifest, folder.parent
    words, previous = Wording.of(manifest, settings.language), read_previous_alerts(out, manifest.as_of)
    finding, url = finding_of(release, previous, words), link if settings.site_url else None
    for caveat in caveats(manifest, words.language):
        warn(caveat, words("message.warning", text=caveat))
    show_release(release, finding, words, url)
    paths = {"release": folder, "bulletin": folder / BULLETIN, "site": link}
    lines = [words(f"message.{name}", path=str(path)) for name, path in paths.items() if path]
    summary = "\n".join(["", headline_text(release, finding, words), *lines])

    # Last of what can fail, so that a retry never posts twice.
    webhook, identity = settings.announce and webhook_of(settings), f"{manifest.as_of} {manifest.fingerprint}"
    if webhook and once and read_note(out, _NOTE) == identity:
        say("The webhook has been told of this release already.")
    elif webhook:
        shown = finding_of(release, previous, words, settings.hide_below) if settings.hide_below else finding
        has_previous = previous is not None and not previous.empty
        if fault := post(webhook, release_message(manifest, shown, words, has_previous, url)):
            warn(f"The message about this release did not reach the webhook: {fault}")
        else:
            with suppress(OSError):
                update_note(out, _NOTE, lambda: identity)
    say(summary)
