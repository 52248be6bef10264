from training.comparison.command import main

raise SystemExit(main())
