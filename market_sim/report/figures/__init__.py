"""The figures. Only `backend` and `drawing` can be imported without Matplotlib."""
