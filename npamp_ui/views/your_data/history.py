"""Back and Forward for an upload.

Its choices name the visitor's columns, so they stay on the server. The address holds only a number
for each state that they have been in.
"""

from dataclasses import dataclass, field
from secrets import token_hex
from typing import Any

import streamlit as st


@dataclass
class History:
    """`prefixes` start the keys of the controls that belong to the upload."""

    prefixes: set[str] = field(default_factory=set)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)

    def record(self) -> str:
        """The name of the controls' present state."""
        now = {key: st.session_state[key] for key in self._keys()}
        step = next((step for step, state in self.states.items() if state == now), token_hex(4))
        self.states[step] = now
        return step

    def restore(self, step: str) -> None:
        for key in set(self._keys()) - self.states[step].keys():
            del st.session_state[key]
        st.session_state.update(self.states[step])

    def _keys(self) -> list[str]:
        return [key for key in map(str, st.session_state) if key.startswith(tuple(self.prefixes))]
