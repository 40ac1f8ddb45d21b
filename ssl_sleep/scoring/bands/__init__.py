"""The bundled stager, which reads band powers: its inputs, its networks, and how they learn."""
