"""This package's templates."""

from voltgate_design.templating import renderer

render = renderer(__package__)
