import click


@click.group()
def monitor() -> None: ...
