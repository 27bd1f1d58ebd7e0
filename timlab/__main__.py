from timlab.cli import main

raise SystemExit(main())
