"""The report of a walk."""

import re
from collections import Counter

from markupsafe import escape

from footfall.core.units import HEADLINES
from footfall.gait.clinical.signs import SIGNS
from footfall.gait.clinical.up_and_go import PHASES
from footfall.gait.flags import FLAGS
from footfall.gait.footfalls import PARAMETERS
from footfall.report import angles, charts, walkway
from footfall.report.pages import fill, without_videos
from footfall.results.corrections import file_head
from footfall.results.result import Result
from footfall.results.stored import StoredResult, date_of
from footfall.rigs.registry import RIGS

_PHASES = ("initial_double_support_pct", "single_support_pct", "terminal_double_support_pct", "swing_pct")
_NAME_PLACES = (  # where a page names its recording: in the title, and before the date and the person under the heading
    r"(<title>Gait report: ).*?(?=</title>)",
    r'(<p class="soft">\n  )[^<]*?(?=( · [-\d :]+ UTC)?\s+· person \d)',
)


def render(result: Result) -> str:
    subject = result.labels.subject
    page = fill(
        "walk.html",
        name=subject or result.source,
        result=result,
        walk=result.walk,
        statistics=result.statistics,
        people=result.people(),
        recorded=date_of(result.start_stamp_s),
        flagged=Counter(flag for footfall in result.walk.footfalls for flag in sorted(footfall.flags)),
        charts=charts.draw_all(result),
        skeleton=result.angles and angles.skeleton(result.angles, result.statistics.strides),
        most_passes=charts.MOST_PASSES,
        most_metres=walkway.MOST_METRES,
        least_turn_deg=walkway.LABELLED_TURN_DEG,
        most_prints=walkway.MOST_PRINTS,
        parameters=PARAMETERS,
        headlines=HEADLINES,
        flags=FLAGS,
        caveat=RIGS[result.config.rig].caveat.format(landmark=result.walk.tracks.landmark),
        on_walker=RIGS[result.config.rig].on_walker,
        signs=SIGNS,
        phases=_PHASES,
        corrections_head=file_head(result.start_stamp_s, result.walk.tracks.person),
        test_phases=PHASES,
    )
    return without_videos(page, [camera.video for camera in result.config.cameras]) if subject else page


def relabelled(page: str, result: StoredResult) -> str:
    """Gives a page of any release the labels that its result has now."""
    labels = result.labels
    heading = f'</h1>\n<p id="labels">{escape(labels)}</p>'
    page = re.sub(r'</h1>(\n<p id="labels">.*?</p>)?', lambda _: heading, page, count=1)
    if not labels.subject:
        return page
    for place in _NAME_PLACES:
        page = re.sub(place, lambda found: found[1] + str(escape(labels.subject)), page, count=1, flags=re.DOTALL)
    return without_videos(page, result.videos)
