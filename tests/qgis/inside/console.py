"""Runs in QGIS's own Python, and does what a user would in its console.

Each line of input is a call of one of these functions, and each line of output its result.
"""

import json
import os
import resource
import sys
import threading
import traceback
from pathlib import Path

import qgis.utils
from osgeo import gdal, osr
from qgis import core
from qgis.PyQt.QtCore import QDateTime, QSize, Qt

# A user's QGIS may lack these, so the plugin must do without them even where they are installed.
ABSENT = ("rasterio", "geopandas", "pandas", "pyproj", "pyogrio", "shapely", "click", "rich")


class Feedback(core.QgsProcessingFeedback):
    """Keeps what the user would see, and presses Cancel at, or within, a given stage."""

    def __init__(self, cancel_at):
        super().__init__()
        self.seen = {"warnings": [], "stages": [], "progress": [], "info": []}
        self.cancel_at = cancel_at
        self.progressChanged.connect(self.seen["progress"].append)

    def pushWarning(self, text):
        self.seen["warnings"].append(text)

    def pushInfo(self, text):
        self.seen["info"].append(text)

    def setProgressText(self, text):
        self.seen["stages"].append(text)
        if text == self.cancel_at:
            self.cancel()
        if f"within {text}" == self.cancel_at:
            start = self.progress()
            self.progressChanged.connect(lambda done: done > start + 1 and self.cancel())


def project():
    return core.QgsProject.instance()


def new_project():
    project().clear()
    gdal_exceptions(False)
    limit_files(resource.RLIM_INFINITY)


def limit_files(size):
    """Make writing fail past this size, as it does on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def gdal_exceptions(wanted):
    for module in (osr, gdal) if not wanted else (gdal, osr):
        if bool(module.GetUseExceptions()) != wanted:
            module.UseExceptions() if wanted else module.DontUseExceptions()


def install(package):
    """Add a package of plain Python from another environment, as pip would."""
    link = Path(qgis.utils.plugin_paths[0]).with_name("site") / Path(package).name
    link.parent.mkdir(exist_ok=True)
    link.symlink_to(package)
    sys.path.append(str(link.parent))


def run(algorithm, parameters, load=False, cancel_at=None, hidden=()):
    """Run an algorithm, with the `hidden` libraries as good as not installed."""
    import processing

    if isinstance(algorithm, str) and ":" not in algorithm:
        algorithm = f"geopatch:{algorithm}"
    for name, value in parameters.items():
        if isinstance(value, dict):
            parameters[name] = core.QgsProcessingFeatureSourceDefinition(value["selected"], True)
    feedback, results, error = Feedback(cancel_at), None, None
    kept = {name: sys.modules.pop(name) for name in hidden if name in sys.modules}
    sys.modules.update(dict.fromkeys(hidden))
    try:
        runner = processing.runAndLoadResults if load else processing.run
        results = runner(algorithm, parameters, feedback=feedback)
    except core.QgsProcessingException as refusal:
        error = str(refusal)
    finally:
        workers = [each.name for each in threading.enumerate() if "Pool" in each.name]
        for name in hidden:
            del sys.modules[name]
        sys.modules.update(kept)
    return {"results": results, "error": error, "workers": workers, **feedback.seen}


def add_layer(path, memory=False, subset=None, select=None, edit=None, crs=None):
    """Open a vector layer as the user would have it, and return its id."""
    layer = core.QgsVectorLayer(path, Path(path).stem)
    if memory:
        layer = layer.materialize(core.QgsFeatureRequest())
    if subset:
        layer.setSubsetString(subset)
    if select:
        layer.selectByExpression(select)
    if edit:
        field, change = layer.fields().lookupField(edit[0]), edit[1]
        layer.startEditing()
        for feature in layer.getFeatures():
            layer.changeAttributeValue(feature.id(), field, feature[field] + change)
    if crs:
        layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    return project().addMapLayer(layer).id()


def add_raster(path, crs, nodata):
    layer = core.QgsRasterLayer(path, Path(path).stem)
    layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    layer.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(nodata, nodata)])
    return project().addMapLayer(layer).id()


def prefer_operation(source, target, operation):
    preferences = project().transformContext()
    pair = map(core.QgsCoordinateReferenceSystem, (source, target))
    preferences.addCoordinateOperation(*pair, operation)
    project().setTransformContext(preferences)


def layers():
    """The project's layers from the top, and how each is drawn."""
    found = []
    for node in project().layerTreeRoot().findLayers():
        layer, renderer = node.layer(), node.layer().renderer()
        style = {"name": layer.name(), "renderer": renderer and renderer.type()}
        style["ticked"] = node.isVisible()
        if style["renderer"] == "singlebandpseudocolor":
            items = renderer.shader().rasterShaderFunction().colorRampItemList()
            style.update(band=renderer.band(), ramp=[(i.value, i.color.name()) for i in items])
        if style["renderer"] == "paletted":
            style.update(classes=[(i.value, i.label, i.color.name()) for i in renderer.classes()])
        if isinstance(layer, core.QgsVectorLayer) and layer.labelsEnabled():
            style.update(label=layer.labeling().settings().fieldName)
        if style["renderer"] == "graduatedSymbol":
            classes = [(each.lowerValue(), each.upperValue()) for each in renderer.ranges()]
            style.update(field=renderer.classAttribute(), classes=classes)
        found.append(style)
    return found


def open_file(source):
    """Add a file to the project, as the browser does."""
    raster = source.endswith((".tif", ".asc", ".grd")) or source.startswith("NETCDF:")
    kind = core.QgsRasterLayer if raster else core.QgsVectorLayer
    project().addMapLayer(kind(source, "opened"))


def write_map(path, cells, grid, crs, contents):
    """Write the cells of a .npy file as the plugin would, and add their layers to the project."""
    import numpy as np

    from geopatch.geometry.grid import Grid
    from geopatch.jobs.contents import Axis, Contents
    from geopatch.qgis import loading, netcdf, projections, rasters
    from geopatch.running import Runner

    netcdf._HELD_CELLS = 500_000  # so that a small cube is reopened too
    axes = {key: tuple(Axis(*each) for each in contents[key]) for key in ("axes", "fixed")}
    grid, contents, crs = Grid(*grid), Contents(**contents | axes), projections.parse_crs(crs)
    with rasters.create_raster(Path(path), grid, crs, contents, Runner(1)) as write:
        for window in grid.windows():
            write(window, np.load(cells)[(slice(None), *window.slices)], 0)
    for name, layer in loading.ShownMap(path, "", contents.bands, contents).layers(0, "m").items():
        layer.setName(name)
        project().addMapLayer(layer)


def mesh_times(path):
    """The first and the last time of a file that is opened as a mesh."""
    layer = core.QgsMeshLayer(path, "mesh", "mdal")
    times = layer.temporalProperties().timeExtent()
    return [each.toString("yyyy-MM-dd") for each in (times.begin(), times.end())]


def version():
    return core.Qgis.versionInt()


def colour_at(east, north, time=None):
    """The colour in which the top layer is drawn at a place and, if it is given, at a time."""
    settings = core.QgsMapSettings()
    if time:
        start = QDateTime.fromString(time, Qt.DateFormat.ISODate)
        settings.setIsTemporal(True)
        settings.setTemporalRange(core.QgsDateTimeRange(start, start.addSecs(60)))
    settings.setLayers([project().layerTreeRoot().findLayers()[0].layer()])
    settings.setOutputSize(QSize(21, 21))
    settings.setExtent(core.QgsRectangle(east - 10, north - 10, east + 10, north + 10))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage().pixelColor(10, 10).name()


def run_named(algorithm, parameters, name, path):
    """Run and load a model of one step, whose output has this name."""
    model = core.QgsProcessingModelAlgorithm("one step")
    step = core.QgsProcessingModelChildAlgorithm(f"geopatch:{algorithm}")
    step.setChildId("step")
    source = core.QgsProcessingModelChildParameterSource
    for key, value in parameters.items():
        step.addParameterSources(key, [source.fromStaticValue(value)])
    output = core.QgsProcessingModelOutput(name)
    output.setChildId("step")
    output.setChildOutputName("OUTPUT")
    step.setModelOutputs({name: output})
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    return run(model, {model.destinationParameterDefinitions()[0].name(): path}, load=True)


def run_model(path, points, engine):
    """Save and open a model that fits and then maps with the fitted file, and run it."""
    source = core.QgsProcessingModelChildParameterSource
    model = core.QgsProcessingModelAlgorithm("chain")
    for name in ("fit", "krige"):
        step = core.QgsProcessingModelChildAlgorithm(f"geopatch:{name}")
        step.setChildId(name)
        for key, value in {"INPUT": points, "VALUE": "v", "ENGINE": engine}.items():
            step.addParameterSources(key, [source.fromStaticValue(value)])
        if name == "krige":
            step.addParameterSources("MODEL", [source.fromChildOutput("fit", "OUTPUT")])
            output = core.QgsProcessingModelOutput("map")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            step.setModelOutputs({"map": output})
        model.addChildAlgorithm(step)
    model.toFile(f"{path}.model3")
    model = core.QgsProcessingModelAlgorithm()
    model.fromFile(f"{path}.model3")
    return run(model, {"krige:map": path}, load=True)


def forms():
    """Each algorithm's help, and the facts of its parameters."""
    provider = core.QgsApplication.processingRegistry().providerById("geopatch")
    return {
        algorithm.name(): {
            "help": algorithm.shortHelpString(),
            "icon": not algorithm.icon().pixmap(16).isNull(),
            "outputs": [each.name() for each in algorithm.outputDefinitions()],
            "parameters": {
                each.name(): {
                    "type": each.type(),
                    "help": each.help(),
                    "choices": each.options() if each.type() == "enum" else [],
                    "advanced": bool(each.flags() & each.FlagAdvanced),
                    "required": not each.checkValueIsAcceptable(None),
                }
                for each in algorithm.parameterDefinitions()
            },
        }
        for algorithm in provider.algorithms()
    }


def use_package(sites, values):
    """Krige arrays through `import geopatch`, and say where the code came from."""
    import threadpoolctl

    import geopatch

    try:
        geopatch.krige  # noqa: B018
    except ImportError as error:
        advice = str(error)
    predicted = geopatch.Kriging(kernel="exponential(sill=1, range=300)").fit(sites, values)
    return predicted.predict(sites).tolist(), geopatch.__file__, threadpoolctl.__file__, advice


def restart_plugin():
    """Stop the plugin and start it again. Returns what was left of it in between."""
    qgis.utils.unloadPlugin("geopatch")
    left = [name for name in sys.modules if name.partition(".")[0] == "geopatch"]
    left += [each.id() for each in core.QgsApplication.processingRegistry().providers()]
    start_plugin()
    return left


def start_plugin():
    assert qgis.utils.loadPlugin("geopatch") and qgis.utils.startProcessingPlugin("geopatch")


def as_plain(item):
    """A layer as its rows, which is how a result in memory is seen from outside."""
    if isinstance(item, core.QgsVectorLayer):
        return json.loads(core.QgsJsonExporter(item).exportFeatures(list(item.getFeatures())))
    return str(item)


def serve(profile):
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever QGIS prints must stay out of the answers
    application = core.QgsApplication([], False, profile)
    application.initQgis()
    plugins = [f"{profile}/python/plugins", f"{application.pkgDataPath()}/python/plugins"]
    sys.path[:1] = qgis.utils.plugin_paths = plugins
    qgis.utils.updateAvailablePlugins()
    from processing.core.Processing import Processing

    Processing.initialize()
    sys.modules.update(dict.fromkeys(ABSENT))
    start_plugin()
    for line in sys.stdin:
        name, arguments, keywords = json.loads(line)
        try:
            answer = json.dumps([globals()[name](*arguments, **keywords), None], default=as_plain)
        except Exception:
            answer = json.dumps([None, traceback.format_exc()])
        print(answer, file=answers, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
