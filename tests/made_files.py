"""Files in memory."""

import io


def saved(save, *arguments, **options):
    save(content := io.BytesIO(), *arguments, **options)
    return content.getvalue()
