"""The pages and workbooks of a typing tool and of a tracking study."""
