"""How well each tool does on real takes and characters, through the operators in docs/scripting.md alone."""
