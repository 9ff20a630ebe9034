"""Opens flowgraphs on Companion's own canvas, and prints their errors and overlaps as JSON.

python open_examples.py BLOCK_FOLDER FLOWGRAPH... [--pictures FOLDER]
"""

import itertools
import json
import sys
from pathlib import Path

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")

# What a screen of 1920 by 1080 leaves, beside the list of blocks and under the bars.
WIDTH, HEIGHT = 1630, 900


def survey(blocks, paths, pictures):
    import cairo
    from gnuradio import gr
    from gnuradio.grc.gui.Platform import Platform

    # isort: split
    from gnuradio.grc.gui import Utils  # which cannot be imported first
    from gnuradio.grc.gui.Application import Application

    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
    platform.build_library([*platform.config.block_paths, blocks])
    companion = Application([], platform)
    companion.register()
    companion.activate()
    context = cairo.Context(cairo.ImageSurface(cairo.FORMAT_ARGB32, 1, 1))
    for path in paths:
        companion.main_window.new_page(str(Path(path).resolve()), show=True)
        graph = companion.main_window.current_flow_graph
        graph.update()
        graph.create_labels(context)
        graph.create_shapes()
        boxes = {block.name: block.get_extents() for block in graph.blocks}
        overlaps = [
            (first, second)
            for (first, a), (second, b) in itertools.combinations(boxes.items(), 2)
            if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]
        ]
        backwards = [
            (wire.source_block.name, wire.sink_block.name)
            for wire in graph.connections
            if wire.source_block.coordinate[0] >= wire.sink_block.coordinate[0]
        ]
        if pictures:
            Utils.make_screenshot(graph, f"{pictures}/{Path(path).stem}.png")
        hidden = [name for name, box in boxes.items() if box[2] > WIDTH or box[3] > HEIGHT]
        faults = {"overlaps": overlaps, "backwards": backwards, "out of sight": hidden}
        yield Path(path).stem, {"errors": graph.get_error_messages(), **faults}


if __name__ == "__main__":
    words = sys.argv[1:]
    folder = words.pop() if "--pictures" in words else None
    print(json.dumps(dict(survey(words[0], [w for w in words if w.endswith(".grc")], folder))))
