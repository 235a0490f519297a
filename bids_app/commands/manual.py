"""The page docs/usage.md, made from the parsers. `make docs` writes it."""

from collections.abc import Iterator

from bids_app.commands import demo, evaluate, parser, train
from bids_app.user.errors import Exit


def usage_page() -> str:
    return "\n".join(_lines()) + "\n"


def _lines() -> Iterator[str]:
    yield "# Usage\n\n`make docs` writes this page from the commands themselves."
    for command in (module.build_parser() for module in (parser, demo, train, evaluate)):
        positional = [action for action in command._actions if not action.option_strings]
        words = [
            str(action.metavar or "{" + ",".join(action.choices or ()) + "}")
            for action in positional
        ]
        yield f"\n## {command.prog}\n\n{command.description}\n"
        yield f"```\n{command.prog} {' '.join(words)} [options]\n```"
        for group in command._action_groups:
            if actions := [action for action in group._group_actions if action.dest != "help"]:
                yield f"\n| {(group.title or '').capitalize()} | |\n| --- | --- |"
            for action in actions:
                value = "{" + ",".join(action.choices) + "}" if action.choices else action.metavar
                spelled = " ".join(
                    filter(None, [", ".join(action.option_strings), value and str(value)])
                )
                if action.nargs in ("+", 2):
                    spelled += "..."
                yield f"| `{spelled}` | {(action.help or '').replace('%%', '%')} |"
    yield "\n## Exit codes\n\n| Code | Meaning |\n| --- | --- |"
    yield from (f"| {code.value} | {code.name.lower().replace('_', ' ')} |" for code in Exit)


if __name__ == "__main__":
    print(usage_page(), end="")
