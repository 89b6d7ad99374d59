"""What a C export tells its callers, at the top of its source and in its header."""

from typing import NamedTuple

from troprat_solver.export.subject import Exportable


class Interface(NamedTuple):
    subject: Exportable
    number: str  # The C type of the inputs and the outputs.
    title: str
    notes: list[str]
    needs: str  # What must come before the declaration.

    @property
    def signature(self) -> str:
        subject, number = self.subject, self.number
        start = f"{subject.name}_predict(const {number} x[{subject.width}]"
        if subject.model.targets > 1:
            return f"void {start}, {number} y[{subject.model.targets}])"
        return f"{number} {start})"

    @property
    def top(self) -> str:
        """The start of the source, which does not need the header."""
        return f"{self._comment}{self.needs}\n{self._declaration}"

    @property
    def header(self) -> str:
        name, model = self.subject.name, self.subject.model
        return (
            f"{self._comment}#ifndef {name}_H_\n#define {name}_H_\n{self.needs}\n"
            f"#define {name}_INPUTS {model.features}\n#define {name}_OUTPUTS {model.targets}\n\n"
            f"{self._declaration}\n#endif\n"
        )

    @property
    def _comment(self) -> str:
        lines = (f" * {line}".rstrip() for line in ("", *self.notes))
        return "\n".join([f"/* {self.title}, exported by troprat.", *lines, " */\n"])

    @property
    def _declaration(self) -> str:
        return f'#ifdef __cplusplus\nextern "C"\n#endif\n{self.signature};\n'
