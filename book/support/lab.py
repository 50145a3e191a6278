"""How JupyterLab opens and saves the chapters. The settings in ``.jupyter`` select it."""

from typing import Any

from jupytext import AsyncTextFileContentsManager

from book.support.labels import fold_tagged_cells, forget_folds


class Chapters(AsyncTextFileContentsManager):
    """Folds the cells that the site folds, and rewrites a file only when a cell was edited."""

    async def get(self, path: str, *args: Any, **kwargs: Any) -> dict[str, Any]:
        model = await super().get(path, *args, **kwargs)
        if _is_chapter(model, path):
            fold_tagged_cells(model["content"]["cells"])
        return model

    async def save(self, model: dict[str, Any], path: str = "") -> dict[str, Any]:
        if _is_chapter(model, path):
            forget_folds(model["content"]["cells"])
            # Merely running a chapter triggers a save, which would restyle the whole file.
            if await self.file_exists(path):
                stored = await super().get(path, content=True, type="notebook")
                if _substance(stored) == _substance(model):
                    return await super().get(path, content=False, type="notebook")
        return await super().save(model, path)


def _substance(model: dict[str, Any]) -> list[Any]:
    """A chapter without what the front end adds by itself, such as an empty last cell."""
    metadata, cells = model["content"]["metadata"], model["content"]["cells"]
    return [
        metadata.keys() - {"language_info"},
        metadata.get("kernelspec", {}).get("name"),
        [
            (cell["cell_type"], cell["source"], {**cell["metadata"], "trusted": None})
            for cell in cells
            if cell["source"]
        ],
    ]


def _is_chapter(model: dict[str, Any], path: str) -> bool:
    return path.endswith(".md") and model.get("type") == "notebook" and bool(model.get("content"))
