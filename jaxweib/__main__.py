"""`python -m jaxweib`."""

from jaxweib.cli.main import main

raise SystemExit(main())
