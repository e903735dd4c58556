"""The page around the views: header, tabs, dialog, notices, keys and the address bar."""
