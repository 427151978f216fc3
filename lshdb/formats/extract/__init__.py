"""Extracting the text of documents: web pages, PDFs, Word files, mail and chats."""
