"""The parts that HTML reports share: markup, the page, its styles and its charts."""
