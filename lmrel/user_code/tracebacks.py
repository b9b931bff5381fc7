"""Tell the user where their own code failed."""

import os
import traceback
from types import TracebackType

from lmrel.user_code.sources import defines_a_model, is_users_file


def _is_in_users_code(frame: TracebackType) -> bool:
    """Say whether a frame is in a file of the user's, or in an installed one that defines a model."""
    file_name = frame.tb_frame.f_code.co_filename
    return defines_a_model(file_name) or (os.path.isfile(file_name) and is_users_file(file_name))


def users_traceback(error: BaseException) -> str | None:
    """Return the error's traceback from where the user's code was entered, or None if that code had no part in it."""
    frame = error.__traceback__
    while frame and not _is_in_users_code(frame):
        frame = frame.tb_next
    is_in_users_syntax = isinstance(error, SyntaxError) and error.filename and is_users_file(error.filename)
    if frame is None and not is_in_users_syntax:
        return None
    return "".join(traceback.format_exception(type(error), error, frame))
