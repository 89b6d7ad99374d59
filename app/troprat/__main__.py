from troprat.cli import app

app(prog_name="troprat")
