"""The process that tells a fault's story: python -m emulator.jobs.storyteller CAMPAIGN STRUCTURE NUMBER"""

import sys
from pathlib import Path

from emulator.jobs.process import run_job
from emulator.studies.injection.kept_stories import write_story
from emulator.studies.injection.story.moments import story_with_moments


def main(campaign: str, structure: str, number: str) -> None:
    write_story(Path(campaign), story_with_moments(Path(campaign), structure, int(number)))


if __name__ == "__main__":
    sys.exit(run_job(lambda: main(*sys.argv[1:])))
