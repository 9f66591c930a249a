"""Progress bars. tqdm is optional, and is imported on first use."""

from typing import Any


def progress_bar(description: str, total: int | None = None) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError("a progress bar needs tqdm: pip install tqdm") from error
    return tqdm(desc=description, total=total)
