"""The bot library. What `lastgate.gateway` exports of it is public, and keeps working for ever."""
