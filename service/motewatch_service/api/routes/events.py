"""Events, and acknowledging alerts."""

from fastapi import APIRouter

router = APIRouter()
