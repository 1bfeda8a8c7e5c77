"""The flight builds that the bench can fly. docs/builds.md describes them."""
