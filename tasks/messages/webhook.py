"""Telling a webhook of a failed run or a new release, in the form that its service takes."""

import html
import os
import queue
import ssl
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
import pandas as pd
from prefect import get_client
from prefect.client.schemas import FlowRun
from prefect.logging.loggers import flow_run_logger
from prefect.states import State

from ...reports.presentation.attention import Finding
from ...reports.presentation.cause_findings import summary
from ...reports.presentation.caveats import check_doubt, is_a_doubt, notices_to_tell
from ...reports.presentation.reasons import age_words, full_reason, reporting_words
from ...reports.presentation.standings import Place
from ...reports.presentation.verdicts import severity, the_whole
from ...reports.presentation.wording import Wording
from ...schemas.errors import InputError
from ...schemas.release import Manifest
from ...schemas.settings import load_settings
from ...sources.files.connections import proxy_for, ssl_context
from . import headline
from .artifacts import inert
from .progress import tell_terminal

_PAUSES = (0, 1, 4)
_ANSWER_SECONDS = 15
_PLACES_LISTED = 100


def notify_failure(flow: Any, flow_run: FlowRun, state: State) -> None:
    """A Prefect hook."""
    settings = flow_run.parameters.get("settings")
    if not (url := webhook_of(settings)):
        return
    cause = (state.message or "").removeprefix("Flow run encountered an exception: ").removeprefix("InputError: ")
    tell_terminal(f"Telling the webhook that the run failed: {cause}")
    name = flow_run.name
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        name = client.read_flow_run(flow_run.id).name  # it was renamed after this copy was made
    words = Wording("pt" if _setting(settings, "language") == "pt" else "en")
    text = words("message.crashed" if state.is_crashed() else "message.failed", run=name, cause=cause)
    message = {"text": text, "run": name, "run_id": str(flow_run.id), "state": state.name, "cause": cause}
    if fault := post(url, message):
        problem = f"The message about this failure did not reach the webhook: {fault}"
        flow_run_logger(flow_run, flow).error(problem)
        tell_terminal(problem)


def release_message(
    manifest: Manifest, finding: Finding, words: Wording, has_previous: bool, url: str | None = None
) -> dict[str, Any]:
    """With no alerts of an earlier release to compare with, every alert is new."""
    acting, cleared = headline.acting_in(finding), headline.cleared_in(finding)
    new = [place for place in acting if place.new or not has_previous]
    names = headline.named(map(finding.label, new), words)
    sentences = [
        words("message.published", title=headline.title_of(manifest, words)),
        *(check_doubt(result, words) for result in manifest.quality if result.outcome in ("warned", "overridden")),
        *(text for code, text in notices_to_tell(manifest, words, for_readers=True) if is_a_doubt(code, words)),
        words("record.poor") if manifest.record and manifest.record.poor else "",
        words("message.new_alerts" if new else "message.no_new_alert", places=names),
        # Without it, "none" would read as an all-clear where growth is possible or unknown.
        the_whole(finding, words) if pd.notna(finding.top.growth) else "",
        words("message.acting", which=headline.how_many(finding, words)),
        summary(finding, words),
        severity(finding, words),
        headline.calls(finding, words),
        words("message.cleared_count", count=len(cleared), places=headline.cleared_with_reasons(finding, words)),
        headline.other_levels(finding, words),
        age_words(finding.top, words),
    ]

    def entry(place: Place, **more: str) -> dict[str, str]:
        return {"level": place.level, "region": place.region, "name": finding.label(place), **more}

    return {
        "text": " ".join(filter(None, sentences)),
        "state": "Published",
        "as_of": str(manifest.as_of),
        "alerts": len(acting),
        "new": len(new),
        "cleared": len(cleared),
        "new_alerts": [entry(one, ground=one.ground, reason=full_reason(one, words)) for one in new[:_PLACES_LISTED]],
        "to_call": [entry(one, reason=reporting_words(one, words)) for one in finding.to_call[:_PLACES_LISTED]],
        **({"growing_causes": [one.cause for one in finding.growing_causes]} if finding.top.causes else {}),
        **({"url": url} if url else {}),
    }


def post(url: str, message: dict[str, Any]) -> str | None:
    """Why the message was not accepted, if it was not. The URL is a secret, and is never part of that."""
    fault = None
    for pause in _PAUSES:
        time.sleep(pause)
        answers: queue.Queue[str | None] = queue.Queue()
        # In a thread, because a timeout of httpx's starts again with every byte.
        threading.Thread(target=_send, args=(url, message, answers), daemon=True).start()
        try:
            if (fault := answers.get(timeout=_ANSWER_SECONDS)) is None:
                break
        except queue.Empty:  # it may have arrived, so it is not sent again
            return f"it gave no answer within {_ANSWER_SECONDS} s."
    return fault


def _send(address: str, message: dict[str, Any], answers: "queue.Queue[str | None]") -> None:
    try:
        url = httpx.URL(address)
        verify = ssl_context() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        with (
            httpx.Client(verify=verify, proxy=proxy_for(url), trust_env=False, timeout=2 * _ANSWER_SECONDS) as client,
            client.stream("POST", url, json=_in_the_form_for(url, message)) as answer,
        ):
            answers.put(None if answer.is_success else f"it answered {answer.status_code}. Check its address.")
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
        untrusted = "this machine does not trust its certificate. Set SSL_CERT_FILE to your network's."
        answers.put(untrusted if "CERTIFICATE_VERIFY_FAILED" in str(error) else "it could not be reached.")


def _in_the_form_for(url: httpx.URL, message: dict[str, Any]) -> dict[str, Any]:
    """Services are known by their paths, since their hosts change. A name must not become a link, or call a channel."""
    text, link = message["text"].replace("@", "@\N{ZERO WIDTH SPACE}"), message.get("url", "")
    if url.path.startswith("/v1/spaces/"):  # Google Chat, which refuses any key that it does not know
        return {"text": f"{inert(text)} {link}".strip()}
    message = message | {"text": f"{inert(html.escape(text, quote=False))} {link}".strip()}
    if not (url.path.endswith("/paths/invoke") or url.path.startswith("/webhookb2/")):
        return message
    # Teams shows only a card. A run of text, unlike a block, is not read as Markdown.
    card = {
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": inert(text)}]}],
        "actions": [{"type": "Action.OpenUrl", "title": link, "url": link}] if link else [],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return message | {"type": "message", "attachments": [attachment]}


def webhook_of(settings: Any) -> str | None:
    return _setting(settings, "webhook") or os.environ.get("NOWFLOW_WEBHOOK")


def _setting(settings: Any, key: str) -> Any:
    """From the settings in any form that a run's parameters take, since those are all that is left after a crash."""
    if isinstance(settings, str | Path):
        with suppress(InputError):
            settings = load_settings(settings)
    return settings.get(key) if isinstance(settings, dict) else getattr(settings, key, None)
