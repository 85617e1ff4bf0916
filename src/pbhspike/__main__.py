"""Entry point of `python -m pbhspike`."""

from pbhspike.cli.main import main

raise SystemExit(main())
