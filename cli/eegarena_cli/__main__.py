from eegarena_cli.main import run

run()
