"""`screening token`: create, list and revoke access to the service."""

import time
from typing import TYPE_CHECKING

import click

from screening.cli import options
from screening.cli.options import say

if TYPE_CHECKING:
    from screening.service.tokens import Role


@click.group()
def token() -> None:
    """Create, list and revoke the tokens that `screening serve` accepts.

    \b
    Example:
      screening token create ann --role site --site north --prefix N- --expires 2030-12-31
    """


@token.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice(["site", "auditor", "admin"]),
    required=True,
    help="A site submits and sees its own candidates, an auditor reads everything, an admin does both.",
)
@click.option(
    "--stream", "streams", multiple=True, metavar="STREAM", help="Limit it to this stream. May be repeated."
)
@click.option(
    "--site",
    metavar="NAME",
    help="The holder's site. Colleagues see each other's candidates.  [default: NAME]",
)
@click.option("--prefix", metavar="TEXT", help="Refuse any id that does not start with this.")
@click.option("--expires", metavar="DATE", help="Its last day in UTC, such as 2030-12-31.  [default: never]")
@click.option("--rotate", is_flag=True, help="Replace the token of this name, for the same holder.")
@options.store
def create(
    name: str, role: "Role", streams: tuple[str, ...], rotate: bool, store: str | None, **terms: str | None
) -> None:
    """Print a new token, this once. NAME is a person, and the actor of every record made with it.

    \b
    Example:
      screening token create ann --role site --site north --prefix N- --expires 2030-12-31
    """
    from screening.errors import warn
    from screening.service.tokens import create_token, read_tokens, rivals
    from screening.stores import open_store

    connection = open_store(store)
    unknown = set(streams) - set(connection.streams())
    options.answer(create_token(connection, name, role, streams, rotate=rotate, **terms))
    for stream in sorted(unknown):
        warn(f'{connection.location} has no stream "{stream}" yet. Check its spelling.')
    if terms["site"] and role != "site":
        warn(f"An {role} sees the candidates of every site, whatever --site says.")
    for other in rivals(read_tokens(connection), name)[:1]:
        warn(
            f'The prefix overlaps "{other.prefix}" of the site "{other.site}", so either site could take the '
            "other's ids. Change it with --rotate."
        )
    if rotate:
        _outwait_servers()
    say(f'Created the {role} token "{name}" in {connection.location}. It cannot be shown again.')


@token.command("list")
@options.store
@options.as_json
def list_(store: str | None, as_json: bool) -> None:
    """List every token, the revoked ones too. No streams shown means all of them.

    \b
    Example:
      screening token list
    """
    from screening.cli.printing import print_json
    from screening.service.tokens import read_tokens
    from screening.stores import open_store
    from screening.tables import write_table

    names = ("name", "role", "streams", "created", "revoked", "site", "prefix", "expires")
    rows = [each.model_dump(include=set(names)) for each in read_tokens(open_store(store, create=False))]
    if as_json:
        for row in rows:
            print_json(row)
    else:
        rows = [row | {"streams": " ".join(row["streams"])} for row in rows]
        write_table({name: [row[name] or "" for row in rows] for name in names}, None)


@token.command()
@click.argument("name")
@options.store
def revoke(name: str, store: str | None) -> None:
    """Revoke the token called NAME. When this returns, no server accepts it.

    \b
    Example:
      screening token revoke north
    """
    from screening.service.tokens import revoke_token
    from screening.stores import open_store

    revoke_token(open_store(store, create=False), name)
    _outwait_servers()
    say(f'Revoked the token "{name}".')


def _outwait_servers() -> None:
    from screening.service.tokens import CACHE_SECONDS

    time.sleep(CACHE_SECONDS)
