"""The flight builds that the bench can fly. docs/builds/builds.md describes them."""
